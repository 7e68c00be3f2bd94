const editor = acquireVsCodeApi();
const buttons = [...document.querySelectorAll('button[data-row]')];

buttons.forEach((button, position) => {
  button.closest('tr').addEventListener('click', () => editor.postMessage(Number(button.dataset.row)));
  button.addEventListener('keydown', (event) => {
    const target = { ArrowUp: position - 1, ArrowDown: position + 1, Home: 0, End: buttons.length - 1 }[event.key];
    if (target === undefined) return;
    event.preventDefault();
    buttons[target]?.focus();
  });
});

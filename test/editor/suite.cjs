// The entry point that VS Code calls inside its extension host.
const path = require('node:path');
const Mocha = require('mocha');

exports.run = () =>
  new Promise((resolve, reject) => {
    const runner = new Mocha({ timeout: 60_000, slow: 60_000 })
      .addFile(path.join(__dirname, 'api.cjs'))
      .run((failures) => {
        if (failures || !runner.stats.passes)
          reject(new Error(`${failures} editor tests failed, ${runner.stats.passes} passed.`));
        else resolve();
      });
  });

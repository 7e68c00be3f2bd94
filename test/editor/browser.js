import { chromium } from 'playwright-core';
import { installChromium } from '../../scripts/editor/install';

const OFFLINE = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
  '--no-first-run',
  '--disable-gpu',
];

/** A page that can reach nothing but loopback. */
export async function openPage() {
  const browser = await chromium.launch({
    executablePath: installChromium(),
    args: [...OFFLINE, '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
  const page = await browser.newPage({ viewport: { width: 1280, height: 720 }, locale: 'en-US' });
  page.setDefaultTimeout(45_000);
  return { page, close: () => browser.close() };
}

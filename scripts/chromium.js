// Opens a page of this project in headless Chromium with WebGPU switched on.
import fs from 'node:fs';
import path from 'node:path';
import { chromium } from 'playwright-core';
import { createServer } from 'vite';
import { root } from './paths.js';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'chrome.exe'];
const MAC_CHROME = '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome';
const FLAGS = ['--disable-background-networking', '--disable-component-update', '--disable-quic'];
/** Headless, Chromium loses a device that draws to a canvas unless it composites on SwiftShader too. */
export const CANVAS_FLAGS = [
  '--enable-unsafe-webgpu',
  '--enable-features=Vulkan',
  '--use-vulkan=swiftshader',
  '--use-angle=swiftshader',
  '--use-webgpu-adapter=swiftshader',
];

/** The first of these programs that is on the PATH. */
export function findProgram(names) {
  const folders = (process.env.PATH ?? '').split(path.delimiter);
  return folders
    .flatMap((folder) => names.map((name) => path.join(folder, name)))
    .find(fs.existsSync);
}

function findBrowser() {
  const found = process.env.CHROMIUM ?? findProgram(NAMES) ?? [MAC_CHROME].find(fs.existsSync);
  if (!found) throw new Error('Chromium was not found. Install it, or name it in CHROMIUM.');
  return found;
}

export function launchChromium(flags = ['--enable-unsafe-webgpu']) {
  return chromium.launch({ executablePath: findBrowser(), args: [...FLAGS, ...flags] });
}

/**
 * Serves the project on the loopback address and opens `pathname`; `errors` gathers page faults.
 */
export async function openPage(pathname, flags) {
  const browser = await launchChromium(flags);
  const server = await createServer({
    root,
    configFile: path.join(root, 'vite.site.config.ts'),
    logLevel: 'error',
    server: { host: '127.0.0.1', port: 0, hmr: false, watch: null },
  });
  await server.listen();
  const page = await browser.newPage();
  const errors = [];
  page.on('pageerror', (error) => errors.push(error.message));
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
  await page.goto(new URL(pathname, server.resolvedUrls.local[0]).href);
  return { page, errors, close: () => Promise.all([browser.close(), server.close()]) };
}

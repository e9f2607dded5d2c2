// Finds a WebGPU adapter for development: the machine's own, or the SwiftShader of a Chromium.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { root } from './paths.js';

const MANIFEST = 'vk_swiftshader_icd.json';
const BROWSER_FOLDERS = ['/usr/lib/chromium', '/usr/lib64/chromium-browser', '/opt/google/chrome'];
const downloaded = path.join(root, 'node_modules/.cache/trilith/swiftshader');

/** Unpacks Debian's SwiftShader into the clone. With package lists of its own, apt needs no root. */
function download() {
  fs.mkdirSync(path.dirname(downloaded), { recursive: true });
  const cwd = fs.mkdtempSync(`${downloaded}-`);
  const run = (program, ...words) => execFileSync(program, words, { cwd, stdio: 'pipe' });
  try {
    fs.mkdirSync(path.join(cwd, 'lists/partial'), { recursive: true });
    const options = ['-qq', '-o', `Dir::State::Lists=${cwd}/lists`, '-o', `Dir::Cache=${cwd}`];
    run('apt-get', ...options, 'update');
    run('apt-get', ...options, 'download', 'chromium-common');
    const archive = fs.readdirSync(cwd).find((name) => name.endsWith('.deb'));
    run('dpkg-deb', '--extract', archive, 'files');
    fs.renameSync(path.join(cwd, 'files/usr/lib/chromium'), downloaded);
    return downloaded;
  } catch (cause) {
    throw new Error(
      "No WebGPU adapter was found, and Debian's SwiftShader could not be fetched. Install " +
        "Chromium, Chrome or Mesa's Vulkan drivers, or name a Vulkan driver in VK_ICD_FILENAMES.",
      { cause },
    );
  } finally {
    fs.rmSync(cwd, { recursive: true });
  }
}

export function swiftShaderFolder() {
  const hasSwiftShader = (folder) => fs.existsSync(path.join(folder, MANIFEST));
  return [...BROWSER_FOLDERS, downloaded].find(hasSwiftShader) ?? download();
}

// A child process, because the Vulkan loader reads its environment only once.
function hasAdapter() {
  const probe = `const gpu = (await import('webgpu')).create([]);
    process.exit((await gpu.requestAdapter()) ? 0 : 1);`;
  const options = { cwd: root, stdio: 'ignore' };
  return spawnSync(process.execPath, ['--input-type=module', '-e', probe], options).status === 0;
}

/** The environment variables that give a Node process an adapter; none if it has one already. */
export function adapterEnvironment() {
  if (hasAdapter()) return {};
  console.error(
    'No GPU found: using SwiftShader, a software adapter that runs shaders on the CPU.',
  );
  const folder = swiftShaderFolder();
  return {
    VK_ICD_FILENAMES: path.join(folder, MANIFEST),
    // The folder has a Vulkan loader too, which the machine may lack.
    LD_LIBRARY_PATH: [folder, process.env.LD_LIBRARY_PATH].filter(Boolean).join(':'),
  };
}

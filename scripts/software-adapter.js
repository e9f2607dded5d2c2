// Finds a WebGPU adapter for development: the machine's own, or SwiftShader unpacked from npm.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { extract } from 'tar';
import { root } from './paths.js';

const archives = path.join(root, 'node_modules/@sparticuz/chromium/bin');
const cache = path.join(root, 'node_modules/.cache/trilith/software');

/** Unpacks one brotli archive of @sparticuz/chromium, once, and returns the folder it is in. */
export function unpack(archive) {
  if (process.platform !== 'linux' || process.arch !== 'x64') {
    throw new Error(
      'The bundled SwiftShader and Chromium run on Linux x64 only. Here, use a GPU, or name a ' +
        'Vulkan driver in VK_ICD_FILENAMES and a browser in CHROMIUM.',
    );
  }
  const stamp = path.join(cache, `${archive}.done`);
  if (fs.existsSync(stamp)) return cache;
  fs.mkdirSync(cache, { recursive: true });
  const file = path.join(cache, archive);
  const bytes = brotliDecompressSync(fs.readFileSync(path.join(archives, `${archive}.br`)));
  fs.writeFileSync(file, bytes, { mode: 0o755 });
  if (archive.endsWith('.tar')) {
    extract({ file, cwd: cache, sync: true, preserveOwner: false });
    fs.rmSync(file);
  }
  fs.writeFileSync(stamp, '');
  return cache;
}

/** LD_LIBRARY_PATH with `folder` in front. */
export function libraryPath(folder) {
  return [folder, process.env.LD_LIBRARY_PATH].filter(Boolean).join(':');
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
  const folder = unpack('swiftshader.tar');
  console.error(
    'No GPU found: using SwiftShader, a software adapter that runs shaders on the CPU.',
  );
  return {
    VK_ICD_FILENAMES: path.join(folder, 'vk_swiftshader_icd.json'),
    LD_LIBRARY_PATH: libraryPath(folder),
  };
}

// Compiles WGSL for AMD GPUs with none present: Dawn makes the SPIR-V, and Mesa's RADV compiles that for a
// device that it only pretends to have. Nothing is run. All results are kept by the hash of their inputs.
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { promisify } from 'node:util';
import { root } from '../paths.js';
import { swiftShaderFolder } from '../software-adapter.js';

/** RDNA2, RDNA3 and GCN5, each with the lanes of its SIMD's waves as RADV counts them. */
const COUNTED_LANES = { navi21: 32, gfx1100: 32, vega10: 64 };
export const FAMILIES = Object.keys(COUNTED_LANES);

const PACKAGES = 'gcc libc6-dev libvulkan-dev mesa-vulkan-drivers spirv-tools';
/** RADV inlines the calls in `if (false)` before it drops them, which takes most of its time on a batch's shaders. */
const PRUNING = ['--eliminate-dead-branches', '--eliminate-dead-functions', '--skip-validation'];
const MANIFESTS = '/usr/share/vulkan/icd.d';
const cache = path.join(root, 'node_modules/.cache/trilith/isa');
const source = (name) => path.join(root, 'scripts/isa', name);
const read = (file) => fs.readFileSync(file, 'utf8');
const hashOf = (...texts) =>
  createHash('sha256').update(texts.join('\0')).digest('hex').slice(0, 32);

async function run(program, words, env) {
  try {
    const options = { env: { ...process.env, ...env }, maxBuffer: Infinity };
    return (await promisify(execFile)(program, words, options)).stdout;
  } catch (cause) {
    throw new Error(cause.stderr?.trim() || `${program} failed: ${cause.signal ?? cause.code}`, {
      cause,
    });
  }
}

/** A file appears in the cache by a rename, so that a run that is cut short leaves no half of one. */
async function inScratchFolder(action) {
  fs.mkdirSync(cache, { recursive: true });
  const folder = fs.mkdtempSync(path.join(cache, 'scratch-'));
  try {
    return await action(folder);
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

async function built(name, ...flags) {
  const program = path.join(cache, hashOf(read(source(name))));
  if (!fs.existsSync(program))
    await inScratchFolder(async (folder) => {
      await run('gcc', [source(name), ...flags, '-o', path.join(folder, 'built')]);
      fs.renameSync(path.join(folder, 'built'), program);
    });
  return program;
}

export class Toolchain {
  static async open() {
    const tools = new Toolchain();
    try {
      const manifests = fs.readdirSync(MANIFESTS).filter((name) => name.startsWith('radeon_icd'));
      if (manifests.length === 0) throw new Error('RADV was not found.');
      tools.radv = manifests.map((name) => path.join(MANIFESTS, name)).join(':');
      tools.compiler = await built('compile.c', '-lvulkan');
      tools.capture = await built('capture.c', '-shared', '-fPIC');
      await run('spirv-opt', ['--version']);
      tools.mesa = (await tools.#runCompiler(FAMILIES[0], [])).trim();
    } catch (cause) {
      throw new Error(
        `This needs Linux, with Debian's ${PACKAGES} or the like.\n${cause.message}`,
        {
          cause,
        },
      );
    }
    const { version } = JSON.parse(read(path.join(root, 'node_modules/webgpu/package.json')));
    tools.versions = `${tools.mesa}, and Dawn from webgpu ${version}`;
    tools.identity = hashOf(
      tools.versions,
      tools.compiler,
      tools.capture,
      read(source('dawn.js')),
      ...PRUNING,
    );
    return tools;
  }

  /** Gives each of the `{ name, text }` its `figures` for each family, with the machine `code` if that is wanted. */
  async compile(shaders, { families = FAMILIES, wantsCode = false } = {}) {
    const suffix = (family) => `${family}${wantsCode ? '.code' : ''}`;
    await this.#translate(this.#lacking(shaders, 'spv'));
    await Promise.all(
      families.map((family) =>
        this.#assemble(this.#lacking(shaders, suffix(family)), family, suffix(family), wantsCode),
      ),
    );
    return shaders.map((shader) => ({
      ...shader,
      figures: families.map((family) =>
        figuresOf(read(this.#file(shader, suffix(family))), family),
      ),
    }));
  }

  #file({ text }, suffix) {
    return path.join(cache, `${hashOf(this.identity, text)}.${suffix}`);
  }

  #lacking(shaders, suffix) {
    const distinct = new Map(shaders.map((shader) => [shader.text, shader]));
    return [...distinct.values()].filter((shader) => !fs.existsSync(this.#file(shader, suffix)));
  }

  async #translate(shaders) {
    if (shaders.length === 0) return;
    await inScratchFolder(async (folder) => {
      const files = shaders.map((_, k) => path.join(folder, `${k}.wgsl`));
      files.forEach((file, k) => fs.writeFileSync(file, shaders[k].text));
      const manifest = path.join(folder, 'driver.json');
      const ICD = { library_path: this.capture, api_version: '1.3.0' };
      fs.writeFileSync(manifest, JSON.stringify({ file_format_version: '1.0.0', ICD }));
      await run(process.execPath, [source('dawn.js'), ...files], {
        ...onlyDriver(manifest),
        DRIVER: path.join(swiftShaderFolder(), 'libvk_swiftshader.so'),
        CAPTURE: path.join(folder, 'captured'),
      }).catch(({ message, cause }) => {
        const named = message.replace(/\S+\/(\d+)\.wgsl/, (_, k) => shaders[k].name);
        throw new Error(named, { cause });
      });
      for (const [k, file] of files.entries()) {
        const spirv = file.replace(/wgsl$/, 'spv');
        await run('spirv-opt', [...PRUNING, spirv, '-o', spirv]);
        fs.renameSync(spirv, this.#file(shaders[k], 'spv'));
      }
    });
  }

  async #assemble(shaders, family, suffix, wantsCode) {
    if (shaders.length === 0) return;
    const files = shaders.map((shader) => this.#file(shader, 'spv'));
    const output = await this.#runCompiler(family, [...(wantsCode ? ['--code'] : []), ...files]);
    const reports = output.slice(output.indexOf('\n') + 1).split(/(?<=^\{.*\}\n)/m);
    await inScratchFolder((folder) =>
      shaders.forEach((shader, k) => {
        fs.writeFileSync(path.join(folder, 'report'), reports[k]);
        fs.renameSync(path.join(folder, 'report'), this.#file(shader, suffix));
      }),
    );
  }

  #runCompiler(family, words) {
    return run(this.compiler, words, {
      ...onlyDriver(this.radv),
      RADV_FORCE_FAMILY: family,
      RADV_DEBUG: '',
      RADV_PERFTEST: '',
      MESA_SHADER_CACHE_DISABLE: 'true',
      XDG_RUNTIME_DIR: os.tmpdir(),
    });
  }
}

/** Newer loaders prefer the second name. */
const onlyDriver = (manifest) => ({ VK_ICD_FILENAMES: manifest, VK_DRIVER_FILES: manifest });

function figuresOf(report, family) {
  const at = report.lastIndexOf('{');
  const statistics = JSON.parse(report.slice(at));
  const figure = (name) => {
    if (!(name in statistics)) throw new Error(`This RADV does not report "${name}".`);
    return statistics[name];
  };
  return {
    family,
    registers: figure('VGPRs'),
    scratch: figure('Scratch size'),
    spills: figure('Spilled VGPRs') + figure('Spilled SGPRs'),
    workgroupBytes: figure('LDS size'),
    // On RDNA, RADV counts a wave of 64 lanes as two.
    waves: (figure('Subgroups per SIMD') * COUNTED_LANES[family]) / figure('Subgroup size'),
    instructions: figure('Instructions'),
    code: report.slice(0, at).replace(/ *;.*/g, '').trim(),
  };
}

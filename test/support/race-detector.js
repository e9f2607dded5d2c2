// Runs the library's dispatches on the emulator, and runs them again with a barrier taken out.
import { vi } from 'vitest';
import { minified, readShader } from '../../scripts/generate-shaders.js';
import { PipelineCache } from '../../src/backend/gpu/pipelines.js';
import { specialize } from '../../src/backend/gpu/shader.js';
import { emulatedDevice } from './emulator/device.js';
import { Program } from './emulator/program.js';

const SUBGROUP_SIZE = 32;
/** A barrier, a call of a function that is nothing else, or a load that includes one. */
const BARRIER = /\b(?:\w+Barrier|sync|synchronize)\(\);|\bworkgroupUniformLoad\(&/g;
const DECLARATION = /\b(?:fn |var<[^>]*> ?)(\w+)/g;

const hasBarrier = (text) => /Barrier|UniformLoad/.test(text);
const textOf = (label) => readShader(`${label}.wgsl`);
const declaredIn = (text) => [...text.matchAll(DECLARATION)].map(([, name]) => name);

/** The library's shaders have short names, and a report needs those of the file. */
function withFullNames(race, { label, source }) {
  const [short, full] = [source, textOf(label)].map(declaredIn);
  return race.replace(/\w+/g, (word) => full[short.indexOf(word)] ?? word);
}

export class RaceDetector {
  /** By their code: the `shader`, its `constants`, its `program`, and the `dispatches` that it has had. */
  kernels = new Map();

  constructor() {
    const { kernels } = this;
    const { get } = PipelineCache.prototype;
    const known = new Set();
    // A device sees only the code, and not what it was made from.
    this.spy = vi.spyOn(PipelineCache.prototype, 'get');
    this.spy.mockImplementation(function (shader, constants = {}) {
      const key = shader.label + JSON.stringify(constants);
      const code = !known.has(key) && specialize(shader.source, constants);
      if (code && !kernels.has(code)) kernels.set(code, { shader, constants, dispatches: [] });
      known.add(key);
      return get.call(this, shader, constants);
    });
  }

  dispose() {
    this.spy.mockRestore();
  }

  /** A device with the limits and features of one of `TARGETS`. */
  deviceLike({ device }) {
    return emulatedDevice(device, (code) => {
      const kernel = this.kernels.get(code);
      kernel.program ??= new Program(code, SUBGROUP_SIZE);
      const isKept = hasBarrier(code);
      return (bindings, grid) => {
        const before = isKept && bindings.map((bytes) => bytes.slice());
        kernel.program.dispatch(bindings, grid);
        kernel.dispatches.push({ bindings: before, grid });
      };
    });
  }

  hasRun({ shader, constants }) {
    return this.kernels.get(specialize(shader.source, constants))?.dispatches.length > 0;
  }

  /** A sentence for each race so far. */
  get races() {
    const found = [...this.kernels.values()].flatMap(({ shader, program }) =>
      [...(program?.races ?? [])].map((race) => `${shader.label}: ${withFullNames(race, shader)}`),
    );
    return [...new Set(found)];
  }

  /** Those that have run. */
  variantsOf(label) {
    return [...this.kernels.values()].filter(
      ({ shader, dispatches }) => shader.label === label && dispatches.length > 0,
    );
  }

  /** Each barrier in a shader's file and its includes: its `name`, and the source `without` it. */
  barriersOf(label) {
    const [text, counts] = [textOf(label), {}];
    if (!hasBarrier(text)) return [];
    return [...text.matchAll(BARRIER)].map(({ 0: call, index }) => {
      const [before, after] = [text.slice(0, index), text.slice(index + call.length)];
      const name = `${/\w+/.exec(call)} in ${[...before.matchAll(/\bfn (\w+)/g)].at(-1)[1]}`;
      counts[name] = (counts[name] ?? 0) + 1;
      const without = minified(before + (call.endsWith('&') ? '(' : '') + after);
      return { name: `${name} #${counts[name]}`, without };
    });
  }

  /** Repeats the dispatches of a shader with another source, up to the first that has a new race. */
  raceWith(label, source) {
    for (const { shader, constants, dispatches, program } of this.variantsOf(label)) {
      const changed = specialize(source, constants);
      if (changed === specialize(shader.source, constants)) continue;
      const mutant = new Program(changed, SUBGROUP_SIZE);
      for (const { bindings, grid } of dispatches) {
        mutant.dispatch(
          bindings.map((bytes) => bytes.slice()),
          grid,
        );
        const race = [...mutant.races].find((found) => !program.races.has(found));
        if (race) return withFullNames(race, shader);
      }
    }
    return undefined;
  }
}

// The findings in plain words.

import type { DeviceError } from '../errors.js';
import type { Findings, Speed } from './report.js';

export function verdictOf(findings: Findings): string[] {
  const { adapter, speed } = findings;
  return [
    soundness(findings),
    ...(adapter.isSoftware
      ? [
          'This is a software adapter: it runs shaders on the CPU, and its times say nothing of a real GPU.',
        ]
      : []),
    ...(speed ? [gain(speed), habit(speed)] : []),
  ];
}

function soundness({ kernels, routines, isSound, isPartial, adapter }: Findings): string {
  const checks = [...kernels, ...routines];
  const subject = adapter.isSoftware ? 'This adapter' : 'This GPU';
  const failed = checks.filter(({ fault }) => fault).length;
  if (!isSound)
    return (
      `${subject} is NOT sound: ${failed} of ${checks.length} checks failed. ` +
      "Use createContext({ backend: 'cpu' }) here, try a newer driver, and paste this report into a bug."
    );
  return isPartial
    ? `No fault was found, but only ${checks.length} of the checks ran.`
    : `${subject} is sound: all ${checks.length} checks passed.`;
}

function gain({ solves, paysFrom: { measured, model } }: Speed): string {
  const { order, gpuMs, cpuMs } = solves.at(-1)!;
  const times = (ratio: number): string => `${+ratio.toPrecision(2)} times`;
  if (measured !== null) {
    const before = solves.findLast((solve) => solve.order < measured);
    const below = before ? `, but not at ${before.order}` : ', the smallest that was timed';
    return `It pays from order ${measured}${below}. At order ${order} it solves ${times(cpuMs / gpuMs)} as fast as the CPU.`;
  }
  const loss = `It does not pay up to order ${order}, the largest that was timed: there a solve takes ${times(gpuMs / cpuMs)} as long as on the CPU.`;
  if (model === null) return `${loss} By the model it pays at no order.`;
  return model > order
    ? `${loss} By the model it pays from about order ${model}.`
    : `${loss} The model expects a gain from order ${model}, so it is wrong about this machine.`;
}

/** What the library does here unasked, and whether the times agree. */
function habit({ solves, paysFrom: { byDefault } }: Speed): string {
  const choice =
    byDefault === null
      ? 'By default Trilith leaves it alone, and computes on the CPU.'
      : `By default Trilith solves on it from about order ${byDefault}.`;
  const poor = solves.filter(({ order, gpuMs, cpuMs }) =>
    order >= (byDefault ?? Infinity) ? gpuMs > NOTABLE * cpuMs : cpuMs > NOTABLE * gpuMs,
  );
  return poor.length === 0
    ? choice
    : `${choice} That is the slower choice at order ${poor.map(({ order }) => order).join(', ')}; tune() fits it to this machine.`;
}

/** Times that differ by less are within the noise of one run. */
const NOTABLE = 1.25;

export function adviceWithoutGpu({ message }: DeviceError): string {
  const step = !globalThis.process?.versions?.node
    ? 'Try a current Chrome, Edge, Firefox or Safari, with hardware acceleration turned on.'
    : message.includes('npm install')
      ? 'Then run this again.'
      : 'Install or update the driver of your GPU; on Linux it has to offer Vulkan.';
  return `${step} Until then, Trilith computes on the CPU.`;
}

// Runs a routine on the GPU, and judges its result on the host.

import { faultOf, type Patient } from './patient.js';
import { Ratios } from './ratios.js';
import { RATIO_LIMIT, type Panels, type RoutineCheck } from './report.js';
import type { Routine } from './routines.js';

export function strategiesOf({ hasPanels }: Routine): (Panels | null)[] {
  return hasPanels ? ['cpu', 'gpu'] : [null];
}

export async function checkRoutine(
  patient: Patient,
  routine: Routine,
  panels: Panels | null,
): Promise<RoutineCheck> {
  const { name, order, format } = routine;
  try {
    const { judge } = await patient.strictly(panels ?? 'auto', (context) => routine.run(context));
    const ratio = await judge(new Ratios(patient.cpu, format.dtype));
    const fault =
      ratio < RATIO_LIMIT ? null : `Its error is ${ratio.toPrecision(2)} times that of rounding.`;
    return { name, order, panels, ratio: Number.isFinite(ratio) ? ratio : null, fault };
  } catch (error) {
    return { name, order, panels, ratio: null, fault: faultOf(error) };
  }
}

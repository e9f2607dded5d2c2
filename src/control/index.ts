/// <reference lib="esnext.disposable" preserve="true" />

export { eigHamiltonian, type HamiltonianResult } from './hamiltonian.js';
export { care, dare, type RiccatiResult } from './riccati.js';
export { discreteLyapunov } from './stein.js';
export {
  symplecticQr,
  symplecticUrv,
  type SymplecticQrResult,
  type SymplecticUrvResult,
} from './symplectic.js';

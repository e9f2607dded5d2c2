// Puts the chosen kind of device where the library looks for a GPU, so that every suite runs on it.
import { CHOSEN_KIND, gpuOf } from './devices.js';

if (CHOSEN_KIND) (globalThis.navigator ??= {}).gpu = await gpuOf(CHOSEN_KIND);

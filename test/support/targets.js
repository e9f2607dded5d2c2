// Devices as the catalogue of kernels sees them. They need no adapter.
import { HARDWARE_TUNING, SOFTWARE_TUNING } from '../../src/backend/gpu/tuning.js';

const targetOf = (tuning, invocations, storageBytes, features = []) => ({
  tuning,
  device: {
    features: new Set(features),
    limits: {
      maxComputeInvocationsPerWorkgroup: invocations,
      maxComputeWorkgroupSizeX: invocations,
      maxComputeWorkgroupSizeY: invocations,
      maxComputeWorkgroupStorageSize: storageBytes,
    },
  },
});

export const TARGETS = {
  hardware: targetOf(HARDWARE_TUNING, 256, 16384),
  generous: targetOf(HARDWARE_TUNING, 1024, 32768, ['subgroups']),
  compatibility: targetOf(HARDWARE_TUNING, 128, 16384),
  software: targetOf(SOFTWARE_TUNING, 256, 16384),
};

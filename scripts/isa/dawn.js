// Has Dawn make FILE.spv of each FILE.wgsl that is named. It runs on the driver in capture.c.
import fs from 'node:fs';
import { create } from 'webgpu';

// Dawn shuts down when this object is collected.
globalThis.dawn = create(['backend=vulkan']);
const adapter = await globalThis.dawn.requestAdapter();
const requiredLimits = {};
for (const name in adapter.limits)
  if (name.startsWith('maxCompute')) requiredLimits[name] = adapter.limits[name];
const device = await adapter.requestDevice({ requiredLimits, requiredFeatures: ['subgroups'] });

for (const file of process.argv.slice(2)) {
  fs.rmSync(process.env.CAPTURE, { force: true });
  device.pushErrorScope('validation');
  const module = device.createShaderModule({ code: fs.readFileSync(file, 'utf8') });
  device.createComputePipeline({ layout: 'auto', compute: { module } });
  const error = await device.popErrorScope();
  if (error) {
    console.error(`${file} did not compile: ${error.message}`);
    process.exit(1);
  }
  fs.renameSync(process.env.CAPTURE, file.replace(/wgsl$/, 'spv'));
}
process.exit(0);

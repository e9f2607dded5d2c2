import { measure, type Trial } from './measure.js';

onmessage = ({ data }: MessageEvent<Trial>) => {
  measure(data).then(
    (timing) => postMessage({ timing }),
    (error) => postMessage({ failure: String(error) }),
  );
};

/// <reference lib="esnext.disposable" preserve="true" />

export { convolve, correlate, type ConvolveOptions } from './convolve.js';
export { dct, idct, type CosineOptions } from './cosine.js';
export { fft, ifft, irfft, rfft, type TransformOptions } from './fourier.js';
export { levinson, type LevinsonResult } from './levinson.js';
export { solveCirculant, solveToeplitz } from './toeplitz.js';

// @build f64
// The serial steps of trilith/control.
export * from './periodic';
export * from './stein';
export * from './symplectic';

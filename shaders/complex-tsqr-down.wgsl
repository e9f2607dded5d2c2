// @include include/complex.wgsl
// @include include/tsqr-down.wgsl

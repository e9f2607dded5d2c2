// @include include/complex.wgsl
// @include include/tsqr-up.wgsl

// @include include/complex.wgsl
// @include include/sweeps.wgsl

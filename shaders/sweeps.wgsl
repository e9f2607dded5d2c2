// @include include/real.wgsl
// @include include/sweeps.wgsl

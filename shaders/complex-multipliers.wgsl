// @include include/complex.wgsl
// @include include/multipliers.wgsl

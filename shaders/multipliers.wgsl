// @include include/real.wgsl
// @include include/multipliers.wgsl

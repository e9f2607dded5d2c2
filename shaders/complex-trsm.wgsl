// @include include/complex.wgsl
// @include include/substitution.wgsl

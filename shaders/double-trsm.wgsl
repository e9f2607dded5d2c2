// @include include/double-scalar.wgsl
// @include include/substitution.wgsl

// @include include/complex.wgsl
// @include include/reconstruct.wgsl

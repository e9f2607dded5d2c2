// @include include/complex.wgsl
// @include include/cholesky-block.wgsl

// @include include/real.wgsl
// @include include/cholesky-block.wgsl

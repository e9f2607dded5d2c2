// @include include/real.wgsl
// @include include/reconstruct.wgsl

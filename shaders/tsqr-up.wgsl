// @include include/real.wgsl
// @include include/tsqr-up.wgsl

// @include include/real.wgsl
// @include include/tsqr-down.wgsl

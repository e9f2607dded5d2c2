// @include include/complex.wgsl
// @include include/tournament.wgsl

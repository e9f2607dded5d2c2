// @include include/real.wgsl
// @include include/tournament.wgsl

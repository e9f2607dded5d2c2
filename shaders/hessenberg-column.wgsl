// @include include/real.wgsl
// @include include/hessenberg-column.wgsl

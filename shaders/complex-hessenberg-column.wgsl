// @include include/complex.wgsl
// @include include/hessenberg-column.wgsl

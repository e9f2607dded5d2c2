// The deformation. The point x shows the picture at x + Σ wⱼ·φ(|x − pⱼ|), where pⱼ is the present place of
// handle j and φ(r) = 1 / (1 + r²/ℓ²). The weights solve (Φ + shift·I)·w = rest − p. Φ holds φ of the handles'
// distances, so each move changes it.

export const [WIDTH, HEIGHT] = [1.6, 1];

/** It bounds the condition number by count / SHIFT, which f32 bears even with all handles on one spot. */
export const SHIFT = 2 ** -8;

export interface Size {
  /** Of handles. */
  readonly count: number;
  /** The cells of the mesh. */
  readonly cols: number;
  readonly rows: number;
  /** In pixels. */
  readonly width: number;
  readonly height: number;
  /** 1/ℓ². A longer ℓ would be smoother, and worse conditioned. */
  readonly sharpness: number;
}

function sizeOf(count: number, rows: number, height: number): Size {
  const spacing = Math.sqrt((WIDTH * HEIGHT) / count);
  const [cols, width] = [rows, height].map((length) => Math.round((length * WIDTH) / HEIGHT));
  return { count, cols, rows, width, height, sharpness: (1.3 * spacing) ** -2 };
}

export const SIZES = [
  sizeOf(512, 150, 900),
  sizeOf(384, 100, 700),
  sizeOf(256, 60, 500),
  sizeOf(128, 40, 400),
];

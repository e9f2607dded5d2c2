/** A seeded generator (sfc32), so that every run and every engine draws the same numbers. */
export class Random {
  private a = 0x9e3779b9;
  private b: number;
  private c: number;
  private counter = 1;

  constructor(seed: number) {
    this.b = seed | 0;
    this.c = (seed / 2 ** 32) | 0;
    for (let i = 0; i < 16; i++) this.nextWord();
  }

  /** Uniform on [0, 1), with 53 random bits. */
  uniform(): number {
    return ((this.nextWord() >>> 5) * 2 ** 26 + (this.nextWord() >>> 6)) * 2 ** -53;
  }

  /** Uniform on [−1, 1). */
  symmetric(): number {
    return 2 * this.uniform() - 1;
  }

  /** Standard normal, by the Box-Muller transform. */
  normal(): number {
    return Math.sqrt(-2 * Math.log(1 - this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }

  /** Uniform on the whole numbers below `bound`. */
  below(bound: number): number {
    return Math.floor(this.uniform() * bound);
  }

  private nextWord(): number {
    const word = (this.a + this.b + this.counter++) | 0;
    this.a = this.b ^ (this.b >>> 9);
    this.b = (this.c + (this.c << 3)) | 0;
    this.c = (((this.c << 21) | (this.c >>> 11)) + word) | 0;
    return word;
  }
}

/** The transform by its definition, with compensated sums. Each root is reduced exactly, and so right to rounding. */
export function plainTransform(x, sign = -1) {
  const n = x.length;
  const roots = x.map((_, k) =>
    [Math.cos, Math.sin].map((part) => part((sign * 2 * Math.PI * (k > n / 2 ? k - n : k)) / n)),
  );
  const sum = (term) => {
    let [total, lost] = [0, 0];
    for (let j = 0; j < n; j++) {
      const [value, before] = [term(j), total];
      total += value;
      lost += Math.abs(before) > Math.abs(value) ? before - total + value : value - total + before;
    }
    return total + lost;
  };
  const [re, im] = [x.map((entry) => entry.re ?? entry), x.map((entry) => entry.im ?? 0)];
  return x.map((_, k) => ({
    re: sum((j) => re[j] * roots[(j * k) % n][0] - im[j] * roots[(j * k) % n][1]),
    im: sum((j) => re[j] * roots[(j * k) % n][1] + im[j] * roots[(j * k) % n][0]),
  }));
}

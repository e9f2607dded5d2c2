/**
 * A picture to start with: smooth parts that need few singular values, and edges that need many.
 */
export function paintLandscape(width: number): OffscreenCanvas {
  const canvas = new OffscreenCanvas(width, Math.round(0.75 * width));
  const context = canvas.getContext('2d')!;
  context.scale(width / 400, width / 400);
  const sky = context.createLinearGradient(0, 0, 0, 220);
  ['#1b2559', '#7a4a8c', '#f2836b', '#ffd79a'].forEach((colour, k) =>
    sky.addColorStop(k / 3, colour),
  );
  Object.assign(context, { fillStyle: sky }).fillRect(0, 0, 400, 300);
  context.fillStyle = '#fff6dc';
  for (let k = 0; k < 50; k++) context.fillRect((k * k * 37) % 400, (k * 53) % 85, 1.2, 1.2);
  context.arc(200, 150, 34, 0, 2 * Math.PI);
  context.fill();
  ['#a2577a', '#5f3d70', '#2e2a55'].forEach((colour, ridge) => {
    context.beginPath();
    for (let x = 0; x <= 400; x += 2) {
      const roughness = [1, 2.3, 5.1, 11.7].reduce(
        (sum, pace) => sum + Math.sin((x * pace) / 55 + 2.2 * ridge * pace) / pace,
        0,
      );
      context.lineTo(x, 188 + 30 * ridge + (16 - 5 * ridge) * roughness);
    }
    context.lineTo(400, 300);
    context.lineTo(0, 300);
    Object.assign(context, { fillStyle: colour }).fill();
  });
  context.fillStyle = '#141330';
  context.fill(
    new Path2D('M140 300l6-168h30l5 168zM221 300l4-168h30l7 168zM134 106l132-4 3 31-136 1z'),
  );
  return canvas;
}

// uPlot formats numbers for the browser's language as soon as it loads, and throws if that is no
// valid tag, as with en-US@posix. So it is imported only through this module.
import 'uplot/dist/uPlot.min.css';

try {
  Intl.getCanonicalLocales(navigator.language);
} catch {
  Object.defineProperty(navigator, 'language', { value: 'en' });
}

export const { default: uPlot } = await import('uplot');
export type uPlot = InstanceType<typeof uPlot>;

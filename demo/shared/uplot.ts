// uPlot formats numbers for the browser's language as soon as it loads, and throws if that is no
// valid tag, as with en-US@posix. So it is imported only through this module.
import './language.js';
import 'uplot/dist/uPlot.min.css';

export { default as uPlot } from 'uplot';

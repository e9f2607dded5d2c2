// Pairwise coprime. 256 products of centred residues add up to less than 2²⁴, so f32 holds them
// exactly; and the moduli multiply to more than 2¹²⁴.
const MODULI = array<i32, 14>(511, 510, 509, 503, 499, 491, 487, 481, 479, 473, 467, 463, 461, 457);
const RESIDUES = 14u;
// After the residues, an operand has a plane of magnitudes, two with its entries' own bits, and three numbers for each line.
const LOW_WORDS = 15;
const HIGH_WORDS = 16;
const LINE_FACTS = 17;
// A line is scaled to whole numbers whose 2-norm is below 2 to this power.
const BITS = 61;

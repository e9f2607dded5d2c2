// An entry as bits. In double precision the host makes it two words.
const WORDS = 1u;
alias Entry = array<u32, WORDS>;

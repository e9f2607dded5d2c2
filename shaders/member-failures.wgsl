// Reports the first member of a batch that failed or was skipped, as in plan/kernels/member-failures.ts.
// @include include/single-bits.wgsl
// @include include/ledger.wgsl

struct Params {
  count: u32,
  firstMember: u32,
  stamp: u32,
  report: i32,
  // Of A, B and the statuses: the first entry, and the entries from one member to the next.
  firsts: vec4<u32>,
  strides: vec4<u32>,
  // The entries of one member of A, and of B.
  sizes: vec2<u32>,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> a: array<u32>;
@group(0) @binding(3) var<storage, read> b: array<u32>;
@group(0) @binding(4) var<storage, read_write> statuses: array<u32>;

// The places of CAUSES, and the kind of fault that tells of no entry.
const SKIPPED = 0u;
const ASYMMETRIC = 1u;
const OTHER = 2u;
const CAUSES = 3u;
const NO_ENTRY = 3u;

fn note(member: u32, place: u32, kind: u32) {
  let places = CAUSES + params.sizes.x + params.sizes.y;
  noteFailure(params.report, ~(4u * ((params.firstMember + member) * places + place) + kind));
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let member = id.x;
  if (member >= params.count) {
    return;
  }
  let starts = params.firsts + member * params.strides;
  let status = statuses[starts.z];
  statuses[starts.z] = 0u;
  if (status < bitcast<u32>(f32(params.stamp)) || status > bitcast<u32>(f32(params.stamp + 7u))) {
    note(member, SKIPPED, NO_ENTRY);
    return;
  }
  let flags = u32(bitcast<f32>(status)) - params.stamp;
  if ((flags & 1u) == 0u) {
    return;
  }
  for (var at = 0u; at < params.sizes.x + params.sizes.y; at++) {
    var bits: u32;
    if (at < params.sizes.x) {
      bits = a[starts.x + at];
    } else {
      bits = b[starts.y + at - params.sizes.x];
    }
    if (!isFinite(bits)) {
      note(member, CAUSES + at, select(1u + (bits >> 31u), 0u, (bits & 0x7fffffu) != 0u));
      return;
    }
  }
  note(member, select(OTHER, ASYMMETRIC, flags == 1u), NO_ENTRY);
}

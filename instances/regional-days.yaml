# Generated: five days on five regional lines from one hub, with units, ends, nightly maintenance
# slots, and a reference plan that never runs empty.
problem: rotation
version: 1
generate_dated: {days: 5, lines: 5}

"""Finding bursts, leaks and repairs in a district's flows, and following its trends."""

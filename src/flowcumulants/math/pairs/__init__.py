"""Pairs of particles in Δη and Δφ: mixing events without a pool, and the yields per trigger."""

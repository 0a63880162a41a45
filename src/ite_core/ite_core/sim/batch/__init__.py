"""The batch engine: a simulator that steps many legged robots at once in SIMD lanes."""

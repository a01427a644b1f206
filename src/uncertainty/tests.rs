//! Each closed form against the exact LP, brute force or its own witnesses.

//! A second opinion on a policy, which shares no code with the solvers.

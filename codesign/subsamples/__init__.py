"""Algorithm 2: importance subsamples, and the estimate that they give."""

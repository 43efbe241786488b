"""Large affine rules whose variables see different parts of the set, as over several periods."""

"""The meshes of real and Matsubara frequencies, and transforms of functions on them."""

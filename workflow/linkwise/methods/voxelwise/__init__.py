"""Voxel-level brain-wide association (Gong et al. 2018, section 2.2)."""

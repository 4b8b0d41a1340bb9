"""Power of peak-level link BWAS (Gong et al. 2018, section 2.3)."""

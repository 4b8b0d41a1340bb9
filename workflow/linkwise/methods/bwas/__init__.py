"""Link-wise brain-wide association (Gong et al. 2018)."""

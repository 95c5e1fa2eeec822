"""The results of evaluations, experiments and listening tests, as pages and W&B runs."""

"""The paper's figures and ours, each with its data and the claims that it tests."""

"""The way in for other people's learners: the product as an environment, and their policies as controllers."""

"""What keeps a run fast, and the same in every batch. None of it changes what is learned."""

"""The outcome's loss with its unpenalised terms, and the loss's proximal map."""

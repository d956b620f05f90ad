"""The network model. It knows nothing of Gymnasium."""

"""What the graph network sees. A version of the weights goes with one version of these inputs."""

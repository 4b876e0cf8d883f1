"""The weights, the fragment graph, the formula prior and the rescoring."""

"""The transitive coloured DAG that all candidates of a spectrum share."""

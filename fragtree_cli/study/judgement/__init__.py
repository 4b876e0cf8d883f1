"""The joint judgement: one formula for the ions of a molecule, helped by its relatives."""

"""The frozen types of a case, with the units, formulas, ion law and errors that every layer shares."""

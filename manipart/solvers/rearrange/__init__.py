"""The rearrangement of Osting, White and Oudet."""

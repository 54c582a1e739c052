"""Linear integro-differential equations and their two discretizations. Nothing here knows of insurance."""

"""What would a run of this design give?"""

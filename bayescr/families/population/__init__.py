"""What `Closed`, `JollySeber` and `RobustDesign` share: they model first captures too."""

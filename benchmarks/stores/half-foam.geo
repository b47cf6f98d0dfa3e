// The right half of a horizontal shell around a tube. Its lower quadrant is foam. Millimetres.
DefineConstant[ tube = 6, shell = 22 ];
Point(1) = {0, 0, 0};
Point(2) = {0, -tube, 0}; Point(3) = {tube, 0, 0}; Point(4) = {0, tube, 0};
Point(5) = {0, -shell, 0}; Point(6) = {shell, 0, 0}; Point(7) = {0, shell, 0};
Circle(1) = {2, 1, 3}; Circle(2) = {3, 1, 4}; Circle(3) = {5, 1, 6}; Circle(4) = {6, 1, 7};
Line(5) = {2, 5}; Line(6) = {3, 6}; Line(7) = {4, 7};
Curve Loop(1) = {5, 3, -6, -1}; Plane Surface(1) = {1};
Curve Loop(2) = {6, 4, -7, -2}; Plane Surface(2) = {2};
Physical Surface("foam") = {1};
Physical Surface("plain") = {2};
Physical Curve("tube") = {1, 2};
Physical Curve("midplane") = {5, 7};

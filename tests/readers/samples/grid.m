function mpc = grid
mpc.baseMVA = 100;
%	bus_i	type	Pd	Qd
mpc.bus = [
	1	3	0	0;
	2	1	30.5	0;
	3	1	95	0;  % the town
];
mpc.gen = [
	1	0	0	30	-30	1	100	1	200	0;
	2	0	0	30	-30	1	100	0	50	0;
];
mpc.branch = [
	1	2	0.01	0.06	0	120	0	0	0	0	1;
	2	3	0.02	0.09	0	0	0	0	0	0	1;
];
